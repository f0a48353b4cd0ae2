-- Add a portfolio's message to its history, unless another instance has just done so.
-- Ids go by time, as a rewind brings a day back. The hash gives the entry that stands for each day:
-- its last, except that one which came after the day's close does not replace one from before it.
local history, days = KEYS[1], KEYS[2]
local day, message, held, late, cap = unpack(ARGV)
local MESSAGE, LATE = 2, 6

local id = redis.call('HGET', days, day)
local standing = id and redis.call('XRANGE', history, id, id)[1]
local newest = redis.call('XREVRANGE', history, '+', '-', 'COUNT', 1)[1]
if standing and standing[2][MESSAGE] == message then return 0 end
if newest and newest[2][MESSAGE] == message then return 0 end

-- A book that suddenly grows has a lower cap, so only a few entries are trimmed at once.
id = redis.call(
  'XADD', history, 'MAXLEN', '~', cap, 'LIMIT', 10, '*', 'json', message, 'held', held, 'late', late)
if late == '0' or not standing or standing[2][LATE] == '1' then redis.call('HSET', days, day, id) end
return 1
