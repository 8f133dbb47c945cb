#!lua flags=allow-oom
-- Number an attempt at a chunk. A first one writes nothing, so waits for no disk.
-- Nil if the chunk is no longer needed.
local id, chunk, is_retry, wants_request = unpack(ARGV)
if not is_active(id) or tonumber(chunk) < tonumber(read(id, 'merged')) then
  return nil
end
if redis.call('HSETNX', job_key(id), 'started_at', now) == 1 then set_status(id, 'running') end
if is_retry == '1' then
  redis.call('HINCRBY', chunks_key(id), 'retries:' .. chunk, 1)
  redis.call('HINCRBY', PREFIX .. 'totals', 'retries', 1)
end
local attempt = 1 + (redis.call('HGET', chunks_key(id), 'retries:' .. chunk) or 0)
if wants_request ~= '1' then return { attempt, {} } end
local kind, request, plan, chunks = read(id, 'kind', 'request', 'plan', 'chunks')
return { attempt, { kind, request, plan, tonumber(chunks) } }
