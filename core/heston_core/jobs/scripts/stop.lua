#!lua flags=allow-oom
-- Cancel or fail a job, unless it has ended. Returns the job as it then stands.
local id, status, reason = unpack(ARGV)
if is_active(id) then
  if reason then redis.call('HSET', job_key(id), 'error', reason) end
  finish(id, status)
end
return redis.call('HGETALL', job_key(id))
