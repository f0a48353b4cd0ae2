-- Keys of any type, as they stood at one moment. Returns each one's type and its content.
local readers = {string = {'GET'}, hash = {'HGETALL'}, set = {'SMEMBERS'}, stream = {'XRANGE', '-', '+'}}
local found = {}

for at, key in ipairs(KEYS) do
  local kind = redis.call('TYPE', key).ok
  local reader = readers[kind]
  found[at] = {kind, reader and redis.call(reader[1], key, unpack(reader, 2)) or {}}
end
return found
