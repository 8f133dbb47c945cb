-- What every script that writes starts with. Redis undoes nothing when a script fails halfway, so one
-- that lacks a right must stop before its first write.
do
  local key = PREFIX .. 'job:any'
  -- One example of each command that the scripts use. None of them is run.
  local commands = {
    { 'PUBLISH', CHANGES, '' }, { 'SUBSCRIBE', CHANGES }, { 'TIME' },
    { 'DEL', key }, { 'EXISTS', key }, { 'INCR', key }, { 'PEXPIREAT', key, '0' },
    { 'HDEL', key, 'f' }, { 'HGET', key, 'f' }, { 'HGETALL', key }, { 'HMGET', key, 'f' },
    { 'HINCRBY', key, 'f', '0' }, { 'HINCRBYFLOAT', key, 'f', '0' }, { 'HSET', key, 'f', '' }, { 'HSETNX', key, 'f', '' },
    { 'HSTRLEN', key, 'f' },
    { 'XACK', QUEUE, 'g', '0' }, { 'XADD', QUEUE, '*', 'f', '' }, { 'XDEL', QUEUE, '0' }, { 'XLEN', QUICK_QUEUE },
    { 'XREADGROUP', 'GROUP', 'g', 'c', 'STREAMS', QUEUE, '>' },
    { 'ZADD', key, '0', '' }, { 'ZCARD', key }, { 'ZCOUNT', key, '0', '0' }, { 'ZRANGE', key, '0', '0' },
    { 'ZREM', key, '' }, { 'ZREMRANGEBYSCORE', key, '0', '0' }, { 'ZSCORE', key, '' }, { 'ZMSCORE', key, '' },
  }
  for _, command in ipairs(commands) do
    if not redis.acl_check_cmd(unpack(command)) then
      local name = command[1]
      return redis.error_reply('NOPERM this user may not run ' .. name .. ' on ' .. PREFIX .. '*')
    end
  end
end
