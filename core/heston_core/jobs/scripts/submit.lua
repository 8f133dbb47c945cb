#!lua
-- Store a job and queue its first chunks. Without allow-oom, a full Redis refuses before any write.
local id, kind, request, plan, chunks, quick_seconds, is_newer = unpack(ARGV)
local retention_ms, most_active, digest, fingerprint = unpack(ARGV, 8)

if redis.call('EXISTS', job_key(id)) == 1 then return { 'accepted', id, shown(id) } end
local earlier = digest ~= '' and recalled(digest, fingerprint)
if earlier then return earlier end

if redis.call('ZCARD', index_key('queued')) + redis.call('ZCARD', index_key('running')) >= tonumber(most_active) then
  return { 'queue_full' }
end

local sequence = redis.call('INCR', PREFIX .. 'sequence')
redis.call('HSET', job_key(id),
  'kind', kind, 'status', 'queued', 'request', request, 'plan', plan, 'sequence', sequence,
  'chunks', chunks, 'queued', 0, 'delivered', 0, 'merged', 0, 'quick_seconds', quick_seconds,
  'is_newer', is_newer, 'progress', 0, 'compute_seconds', 0, 'created_at', now, 'retention_ms', retention_ms)
redis.call('ZADD', index_key('all'), sequence, id)
redis.call('ZADD', index_key('queued'), sequence, id)
if digest ~= '' then
  redis.call('DEL', idempotency_key_of(digest))
  redis.call('HSET', idempotency_key_of(digest), 'job', id, 'fingerprint', fingerprint)
  redis.call('HSET', job_key(id), 'idempotency_key', idempotency_key_of(digest))
end
queue_chunks(id)
return { 'accepted', id, shown(id) }
