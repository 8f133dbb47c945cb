#!lua flags=allow-oom
-- Store the state after the first `merged` chunks. It depends on that number alone, so when workers
-- race the highest wins, and a repeat changes nothing. Returns what has come into line meanwhile.
local id, merged, state, result, progress, is_final, plan, chunks = unpack(ARGV)

if not is_active(id) then return end
local merged_before, progress_before = read(id, 'merged', 'progress')
if tonumber(merged) <= tonumber(merged_before) then return backlog(id) end

if is_final == '1' then
  redis.call('HSET', job_key(id), 'merged', merged, 'progress', 1, 'result', result)
  redis.call('HDEL', job_key(id), 'partial_result')
  return finish(id, 'succeeded')
end

if plan ~= '' then
  -- What is left of the plan before counts as merged, so its chunks in flight are dropped.
  redis.call('HSET', job_key(id), 'plan', plan, 'chunks', chunks, 'queued', merged, 'delivered', merged)
  redis.call('HDEL', job_key(id), 'riders')
  redis.call('DEL', chunks_key(id))
else
  for chunk = tonumber(merged_before), merged - 1 do
    redis.call('HDEL', chunks_key(id), 'part:' .. chunk, 'holders:' .. chunk, 'raised:' .. chunk)
  end
end

-- The way to a target accuracy is only estimated; never show it growing longer.
if tonumber(progress) < tonumber(progress_before) then progress = progress_before end
redis.call('HSET', job_key(id), 'merged', merged, 'progress', progress, 'state', state)
if result ~= '' then redis.call('HSET', job_key(id), 'partial_result', result) end
queue_chunks(id)
announce(id)
return backlog(id)
