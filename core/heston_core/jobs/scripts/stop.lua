#!lua flags=allow-oom
-- Cancel or fail a job, unless it has ended.
local id, status, reason = unpack(ARGV)
if is_active(id) then
  if reason then redis.call('HSET', job_key(id), 'error', reason) end
  finish(id, status)
end
