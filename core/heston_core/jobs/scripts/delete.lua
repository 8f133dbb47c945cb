#!lua flags=allow-oom
-- Remove every trace of a job, cancelling it first. Returns whether there was one.
local id = ARGV[1]
if is_active(id) then finish(id, 'cancelled') end
local status, idempotency_key = read(id, 'status', 'idempotency_key')
if not status then return 0 end
for _, index in ipairs({ index_key('all'), index_key(status), EXPIRIES }) do
  redis.call('ZREM', index, id)
end
if idempotency_key then redis.call('DEL', idempotency_key) end
return redis.call('DEL', job_key(id))
