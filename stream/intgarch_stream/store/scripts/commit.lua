-- One change to one symbol, whole or not at all.
-- Returns 1 if written, 0 if the record is no longer the one that was read, or what is corrupt.
local record, bars, forecast, history, undo = unpack(KEYS)
local expected, old_size, new_record, rewrite, rows, message, id, announce, cap = unpack(ARGV)
local withdrawn, new_undo, undo_seconds = unpack(ARGV, 10)

-- Redis does not roll a script back, so all that could fail is tried before the first write.
local found = redis.pcall('GET', record)
if type(found) == 'table' or (found and redis.sha1hex(found) or '') ~= expected then return 0 end
if redis.pcall('STRLEN', bars) ~= tonumber(old_size) then
  return 'its bars are not as long as its record says'
end
local writes = {
  {'SET', record},
  {rewrite == '1' and 'SET' or 'APPEND', bars},
  {'SET', forecast},
  {'PUBLISH', forecast},
}
for _, write in ipairs(writes) do
  if redis.acl_check_cmd and not redis.acl_check_cmd(write[1], write[2], '') then
    return redis.error_reply('NOPERM this user may not ' .. write[1] .. ' ' .. write[2])
  end
end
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
if rewrite == '1' then
  redis.call('SET', bars, rows)
elseif rows ~= '' then
  redis.call('APPEND', bars, rows)
end
if new_undo ~= '' then redis.call('SET', undo, new_undo, 'EX', undo_seconds) end
if announce == '1' then redis.call('PUBLISH', forecast, message) end
return 1
