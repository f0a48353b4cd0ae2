-- Keys of any type, as they stood at one moment. Returns each one's type and its content.
-- A string is read from the byte that the argument with its number gives, or else whole.
local readers = {hash = {'HGETALL'}, set = {'SMEMBERS'}, stream = {'XRANGE', '-', '+'}}
local found = {}

for at, key in ipairs(KEYS) do
  local kind = redis.call('TYPE', key).ok
  local reader = kind == 'string' and {'GETRANGE', ARGV[at] or 0, -1} or readers[kind]
  found[at] = {kind, reader and redis.call(reader[1], key, unpack(reader, 2)) or {}}
end
return found
