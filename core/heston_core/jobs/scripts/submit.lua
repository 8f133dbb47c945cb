#!lua
-- Store a job and queue its first chunks. Without allow-oom, a full Redis refuses before any write.
local id, kind, request, plan, chunks, retention_ms, most_active, idempotency_digest, fingerprint = unpack(ARGV)

local function existing(existing_id)
  return { 'accepted', existing_id, redis.call('HGETALL', job_key(existing_id)) }
end

if redis.call('EXISTS', job_key(id)) == 1 then return existing(id) end

local idempotency_key = idempotency_digest ~= '' and PREFIX .. 'idempotency:' .. idempotency_digest
if idempotency_key then
  local earlier_id, earlier_fingerprint = unpack(redis.call('HMGET', idempotency_key, 'job', 'fingerprint'))
  if earlier_id and redis.call('EXISTS', job_key(earlier_id)) == 1 then
    return earlier_fingerprint == fingerprint and existing(earlier_id) or { 'key_reused' }
  end
end

if redis.call('ZCARD', index_key('queued')) + redis.call('ZCARD', index_key('running')) >= tonumber(most_active) then
  return { 'queue_full' }
end

local sequence = redis.call('INCR', PREFIX .. 'sequence')
redis.call('HSET', job_key(id),
  'kind', kind, 'status', 'queued', 'request', request, 'plan', plan, 'sequence', sequence,
  'chunks', chunks, 'queued', 0, 'delivered', 0, 'merged', 0,
  'progress', 0, 'compute_seconds', 0, 'created_at', now, 'retention_ms', retention_ms)
redis.call('ZADD', index_key('all'), sequence, id)
redis.call('ZADD', index_key('queued'), sequence, id)
if idempotency_key then
  redis.call('DEL', idempotency_key)
  redis.call('HSET', idempotency_key, 'job', id, 'fingerprint', fingerprint)
  redis.call('HSET', job_key(id), 'idempotency_key', idempotency_key)
end
queue_chunks(id)
return existing(id)
