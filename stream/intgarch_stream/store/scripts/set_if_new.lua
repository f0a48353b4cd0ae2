-- Set a string for ARGV[2] milliseconds. Returns 1 if that changed it, and 0 if it only renewed it.
local is_new = redis.pcall('GET', KEYS[1]) ~= ARGV[1]
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return is_new and 1 or 0
