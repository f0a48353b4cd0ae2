-- Set a string. Returns 1 if that changed it, and 0 if it held this value already.
if redis.pcall('GET', KEYS[1]) == ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1])
return 1
