-- A symbol's record and its rows from byte ARGV[1] on, as they stood at one moment.
local record, bars = KEYS[1], KEYS[2]

for _, key in ipairs(KEYS) do
  local kind = redis.call('TYPE', key).ok
  if kind ~= 'string' and kind ~= 'none' then return key .. ' is a ' .. kind end
end
return {redis.call('GET', record), redis.call('GETRANGE', bars, ARGV[1], -1)}
