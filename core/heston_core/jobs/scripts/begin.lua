#!lua flags=allow-oom
-- Count an attempt at a chunk. Nil if the chunk is no longer needed.
local id, chunk, wants_request = unpack(ARGV)
if not is_active(id) or tonumber(chunk) < tonumber(redis.call('HGET', job_key(id), 'merged')) then
  return nil
end
if redis.call('HSETNX', job_key(id), 'started_at', now) == 1 then set_status(id, 'running') end
local attempt = redis.call('HINCRBY', chunks_key(id), 'attempts:' .. chunk, 1)
if attempt > 1 then redis.call('HINCRBY', PREFIX .. 'totals', 'retries', 1) end
return { attempt, wants_request == '1' and redis.call('HMGET', job_key(id), 'kind', 'request', 'plan') or {} }
