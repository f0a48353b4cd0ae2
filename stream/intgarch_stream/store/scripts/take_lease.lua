-- Take a feed's lease, if nobody has written its checkpoint since beat ARGV[1] was seen.
-- Returns the whole checkpoint, or nothing.
local checkpoint, seen_beat = KEYS[1], ARGV[1]

if (redis.call('HGET', checkpoint, '{beat}') or '') ~= seen_beat then return false end
-- From the clock, so that epochs go on rising after Redis has been emptied.
local now = redis.call('TIME')
local last_epoch = tonumber(redis.call('HGET', checkpoint, '{epoch}')) or 0
local epoch = string.format('%d', math.max(last_epoch + 1, now[1] * 1000000 + now[2]))
redis.call('HSET', checkpoint, '{epoch}', epoch, '{beat}', epoch .. '.0')
return redis.call('HGETALL', checkpoint)
