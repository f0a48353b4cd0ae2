-- Store live forecasts and publish them, each on the channel of its key's name.
-- ARGV[1] is their life in milliseconds, and ARGV[2] holds a line of JSON for each key.
-- Returns whether the ACL allows the channels, and then the number of each key that was left alone.
local function time_of(message)
  return type(message) == 'string' and message:match('"time":"(%d%d%d%d%-[^"]+)"') or ''
end

local reply, at = {1}, 0
if redis.acl_check_cmd and not redis.acl_check_cmd('PUBLISH', KEYS[1], '') then reply[1] = 0 end
for message in ARGV[2]:gmatch('[^\n]+') do
  at = at + 1
  -- A service that was paused after it checked its lease must not replace its successor's figure.
  if time_of(redis.pcall('GET', KEYS[at])) > time_of(message) then
    reply[#reply + 1] = at
  else
    redis.call('SET', KEYS[at], message, 'PX', ARGV[1])
    if reply[1] == 1 and type(redis.pcall('PUBLISH', KEYS[at], message)) == 'table' then
      reply[1] = 0
    end
  end
end
return reply
