-- A feed's epoch, beat, header and time of saving, and then this server's time. Any may be empty.
local state = {}
for at, field in ipairs({'{epoch}', '{beat}', '{header}', '{time}'}) do
  state[at] = redis.call('HGET', KEYS[1], field) or ''
end
local now = redis.call('TIME')
state[5] = string.format('%d', now[1] * 1000000 + now[2])
return state
