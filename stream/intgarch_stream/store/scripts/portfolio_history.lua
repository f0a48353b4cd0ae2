-- Add a portfolio's message to its history, unless it is the last one for its day already.
-- The hash gives the id of each day's last entry. Ids go by time, as a rewind brings a day back.
-- A book that suddenly grows has a lower cap, so only a few entries are trimmed at once.
local history, days = KEYS[1], KEYS[2]
local day, message, held, cap = unpack(ARGV)

local id = redis.call('HGET', days, day)
local last = id and redis.call('XRANGE', history, id, id)[1]
if last and last[2][2] == message then return 0 end
id = redis.call('XADD', history, 'MAXLEN', '~', cap, 'LIMIT', 10, '*', 'json', message, 'held', held)
redis.call('HSET', days, day, id)
return 1
