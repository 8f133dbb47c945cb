#!lua
-- Store a job and queue its first chunks. Without allow-oom, a full Redis refuses before any write.
-- Returns the outcome and, if there is a job, its id and its shown fields.
local id, kind, request, plan, chunks, quick_seconds, is_newer,
  retention_ms, most_active, key_digest, fingerprint = unpack(ARGV)
local has_key = key_digest ~= ''

-- The client repeats a call whose connection broke.
if redis.call('EXISTS', job_key(id)) == 1 then return { 'accepted', id, shown_fields(id) } end

if has_key then
  local earlier = recalled(key_digest, fingerprint)
  if earlier then return earlier end
end

local active_jobs = redis.call('ZCARD', index_key('queued')) + redis.call('ZCARD', index_key('running'))
if active_jobs >= tonumber(most_active) then return { 'queue_full' } end

local sequence = redis.call('INCR', SEQUENCE)
redis.call('HSET', job_key(id),
  'kind', kind, 'status', 'queued', 'request', request, 'plan', plan, 'sequence', sequence,
  'chunks', chunks, 'queued', 0, 'delivered', 0, 'merged', 0, 'quick_seconds', quick_seconds,
  'is_newer', is_newer, 'progress', 0, 'compute_seconds', 0, 'created_at', now, 'retention_ms', retention_ms)
redis.call('ZADD', index_key('all'), sequence, id)
redis.call('ZADD', index_key('queued'), sequence, id)
if has_key then
  local idempotency_key = idempotency_key_of(key_digest)
  redis.call('DEL', idempotency_key)
  redis.call('HSET', idempotency_key, 'job', id, 'fingerprint', fingerprint)
  redis.call('HSET', job_key(id), 'idempotency_key', idempotency_key)
end
queue_chunks(id)
return { 'accepted', id, shown_fields(id) }
