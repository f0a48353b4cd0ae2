-- Store a live portfolio and publish it, on the channel of its key's name.
-- Of several services that have the portfolio, only that of the highest rank writes.
-- Returns whether the ACL allows the channel.
local key, last_writer = KEYS[1], KEYS[2]
local message, writer, rank, life, life_of_rank = unpack(ARGV)

local may_publish = not redis.acl_check_cmd or redis.acl_check_cmd('PUBLISH', key, '')
local last = redis.pcall('GET', last_writer)
if type(last) == 'string' then
  local who, its_rank = last:match('^(%S+) (%S+)$')
  if who ~= writer and (tonumber(its_rank) or 0) > tonumber(rank) then return may_publish end
end
redis.call('SET', last_writer, writer .. ' ' .. rank, 'PX', life_of_rank)
redis.call('SET', key, message, 'PX', life)
return may_publish and type(redis.pcall('PUBLISH', key, message)) ~= 'table'
