-- Read the problems' episodes or, given ARGV, replace them and add their notices to the stream.
-- ARGV is what was last read, its replacement, how many ms that lasts, the stream's cap, and then
-- each notice. Returns what is stored afterwards, and this server's time.
local episodes, notices = KEYS[1], KEYS[2]

local stored = redis.pcall('GET', episodes)
if type(stored) ~= 'string' then stored = '' end
if ARGV[1] == stored then
  -- A script cannot be rolled back, so a SET that is refused must fail before any notice is added.
  if ARGV[5] then redis.call('SET', episodes, stored, 'PX', ARGV[3]) end
  for at = 5, #ARGV do
    redis.call('XADD', notices, 'MAXLEN', '~', ARGV[4], '*', 'json', ARGV[at])
  end
  stored = ARGV[2]
  redis.call('SET', episodes, stored, 'PX', ARGV[3])
end
return {stored, redis.call('TIME')}
