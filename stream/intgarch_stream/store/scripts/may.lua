-- Whether the ACL allows the command in ARGV. Asking, unlike trying, leaves nothing in the ACL log.
-- A server before Redis 7 cannot be asked, and counts as allowing it.
if redis.acl_check_cmd and not redis.acl_check_cmd(unpack(ARGV)) then return 0 end
return 1
