-- Run several writes, all or none, if the first key is still as it was read.
-- ARGV[1] is the field to compare if that key is a hash, and ARGV[2] the SHA-1 that it must have.
-- Each write follows as: how many arguments, the command, the number of its key, the arguments.
-- Returns 1 if written, or 0 if the first key has changed.
local field, expected = ARGV[1], ARGV[2]

local found = field == '' and redis.pcall('GET', KEYS[1]) or nil
if field ~= '' then found = redis.pcall('HGET', KEYS[1], field) end
if (type(found) == 'string' and redis.sha1hex(found) or '') ~= expected then return 0 end

local writes, at = {}, 3
while at <= #ARGV do
  local last = at + 2 + tonumber(ARGV[at])
  writes[#writes + 1] = {ARGV[at + 1], KEYS[tonumber(ARGV[at + 2])], unpack(ARGV, at + 3, last)}
  at = last + 1
end
-- Redis does not roll a script back, so the ACL is asked before the first write.
for _, write in ipairs(writes) do
  if redis.acl_check_cmd and not redis.acl_check_cmd(unpack(write)) then
    return redis.error_reply('NOPERM this user may not ' .. write[1] .. ' ' .. write[2])
  end
end
for _, write in ipairs(writes) do redis.call(unpack(write)) end
return 1
