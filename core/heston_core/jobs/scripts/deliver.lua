#!lua flags=allow-oom
-- Keep a run's parts, once, and queue the next run. Returns the backlog, unless it waits for an earlier run.
local id, chunk, seconds, path_steps, parts = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4], { unpack(ARGV, 5) }
if not is_active(id) then return nil end
local merged = tonumber(read(id, 'merged'))

if chunk >= merged and redis.call('HSETNX', chunks_key(id), 'part:' .. chunk, parts[1]) == 1 then
  for rider = 1, #parts - 1 do
    redis.call('HSET', chunks_key(id), 'part:' .. (chunk + rider), parts[rider + 1])
  end
  if #parts > 1 then redis.call('HINCRBY', job_key(id), 'riders', 1 - #parts) end
  redis.call('HINCRBY', job_key(id), 'delivered', #parts)
  redis.call('HINCRBY', job_key(id), 'computed', #parts)
  redis.call('HINCRBYFLOAT', job_key(id), 'compute_seconds', seconds)
  redis.call('HINCRBYFLOAT', PREFIX .. 'totals', 'path_steps', path_steps)
  queue_chunks(id)
end
return chunk <= merged and backlog(id)
