-- One compare-and-set: some writes of whole keys and then one change to a symbol, all or none.
-- Either part may be empty. The first key, or its `field` if it is a hash, must be as it was read.
-- The field `{last id}` stands for the end of a stream, and `{none}` asks for no comparison.
-- Returns 1 if written, 0 if the first key has changed, or what is corrupt.
local record, bars, forecast, history, undo = unpack(KEYS)
local field, expected = ARGV[1], ARGV[2]

-- Each write is given as: how many arguments, the command, the number of its key, the arguments.
local writes, at = {}, 4
for number = 1, tonumber(ARGV[3]) do
  local last = at + 2 + tonumber(ARGV[at])
  writes[number] = {ARGV[at + 1], KEYS[tonumber(ARGV[at + 2])], unpack(ARGV, at + 3, last)}
  at = last + 1
end
local new_record, old_size, put_rows, rows, message, id, announce, cap = unpack(ARGV, at)
local withdrawn, new_undo, undo_seconds = unpack(ARGV, at + 8)

-- Redis does not roll a script back, so all that could fail is tried before the first write.
local found
if field == '' then
  found = redis.pcall('GET', record)
elseif field == '{last id}' then
  found = (redis.call('XREVRANGE', record, '+', '-', 'COUNT', 1)[1] or {})[1]
elseif field ~= '{none}' then
  found = redis.pcall('HGET', record, field)
end
if type(found) == 'table' then found = 'WRONGTYPE' end
if (found and redis.sha1hex(found) or '') ~= expected then return 0 end
if put_rows == 'APPEND' and redis.pcall('STRLEN', bars) ~= tonumber(old_size) then
  return 'its bars are not as long as its record says'
end
local needed = {}
if new_record then
  needed = {{'SET', record, ''}, {put_rows, bars, ''}, {'SET', forecast, ''}, {'PUBLISH', forecast, ''}}
  if #writes > 0 then needed[5] = {'XADD', history, '*', 'json', ''} end
end
for _, write in ipairs(writes) do needed[#needed + 1] = write end
for _, write in ipairs(needed) do
  if redis.acl_check_cmd and not redis.acl_check_cmd(unpack(write)) then
    return redis.error_reply('NOPERM this user may not ' .. write[1] .. ' ' .. write[2])
  end
end

for _, write in ipairs(writes) do redis.call(unpack(write)) end
if not new_record then return 1 end

-- Only a repair has written by now, and it has made sure that the history takes the message.
if message ~= '' then
  local fields = {'json', message}
  if withdrawn ~= '' then fields = {'json', message, 'withdrawn', withdrawn} end
  local added = redis.pcall('XADD', history, 'MAXLEN', '~', cap, id, unpack(fields))
  if type(added) == 'table' then
    local repeated = added.err:find('equal or smaller')
    if not repeated and not added.err:find('WRONGTYPE') then return added end
    -- A message that is only being written back may well be in the history still.
    if not repeated or announce == '1' then return 'its history does not match its record' end
  end
  redis.call('SET', forecast, message)
end
redis.call('SET', record, new_record)
if rows ~= '' then redis.call(put_rows, bars, rows) end
if undo_seconds then redis.call('SET', undo, new_undo, 'EX', undo_seconds) end
if announce == '1' then redis.call('PUBLISH', forecast, message) end
return 1
