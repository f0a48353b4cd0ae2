-- Add each alert to the stream, unless the hash shows that it has been added before.
-- The hash has only the latest day, so a call that is repeated finds that among its own alerts.
-- ARGV[1] is the stream's cap. Each alert follows as its field in the hash, its day and its JSON.
-- Returns 1 for each alert that was added, and 0 for each repeat.
local alerts, alerted = KEYS[1], KEYS[2]

local added_up_to = {}
for at = 2, #ARGV, 3 do
  local field, day = ARGV[at], ARGV[at + 1]
  if redis.call('HGET', alerted, field) == day then added_up_to[field] = day end
end

local added = {}
for at = 2, #ARGV, 3 do
  local field, day, message = ARGV[at], ARGV[at + 1], ARGV[at + 2]
  local is_new = day > (added_up_to[field] or '')
  if is_new then
    redis.call('XADD', alerts, 'MAXLEN', '~', ARGV[1], '*', 'json', message)
    redis.call('HSET', alerted, field, day)
    added_up_to[field] = day
  end
  added[#added + 1] = is_new and 1 or 0
end
return added
