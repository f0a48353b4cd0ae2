-- Renew a feed's lease and save its changed symbols, given as lines: a name, then its JSON.
-- Returns 1 if saved, 0 if the last save is missing and all must be sent, -1 if the lease is lost.
local checkpoint = KEYS[1]
local epoch, last_beat, beat, header, lines = unpack(ARGV)

if (tonumber(redis.call('HGET', checkpoint, '{epoch}')) or 0) > tonumber(epoch) then return -1 end
if last_beat ~= '' and redis.call('HGET', checkpoint, '{beat}') ~= last_beat then return 0 end
local now = redis.call('TIME')
local time = string.format('%d', now[1] * 1000000 + now[2])
redis.call('HSET', checkpoint, '{epoch}', epoch, '{beat}', beat, '{header}', header, '{time}', time)
if last_beat == '' then
  for _, field in ipairs(redis.call('HKEYS', checkpoint)) do
    if field:sub(1, 1) ~= '{' then redis.call('HDEL', checkpoint, field) end
  end
end
for name, saved in lines:gmatch('([^\n]*)\n([^\n]*)\n') do
  redis.call('HSET', checkpoint, name, saved)
end
return 1
