-- Take or renew the right to send to one address, and save how far its holder has got.
-- Returns Redis's time and that progress, or only the time if another instance has the right.
local holder, progress = KEYS[1], KEYS[2]
local instance, lease_ms, reached, progress_ms = ARGV[1], ARGV[2], ARGV[3], ARGV[4]

local now, current = redis.call('TIME'), redis.call('GET', holder)
if current and current ~= instance then return {now} end
redis.call('SET', holder, instance, 'PX', lease_ms)
-- A new holder first learns what was sent while it had no right.
if current and reached ~= '{}' then redis.call('SET', progress, reached, 'PX', progress_ms) end
return {now, redis.call('GET', progress) or ''}
