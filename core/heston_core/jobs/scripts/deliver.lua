#!lua flags=allow-oom
-- Keep a run's parts, once, and queue the next run. Returns the backlog, unless it waits for an earlier run.
local id = ARGV[1]
local first_chunk = tonumber(ARGV[2])
local seconds = ARGV[3]
local path_steps = ARGV[4]
local parts = { unpack(ARGV, 5) }

if not is_active(id) then return nil end
local merged = tonumber(read(id, 'merged'))

-- Returns false, and keeps nothing, if an earlier attempt has delivered the run.
local function keep_parts()
  if first_chunk < merged then return false end
  if redis.call('HSETNX', chunks_key(id), 'part:' .. first_chunk, parts[1]) == 0 then return false end
  for number = 2, #parts do
    local chunk = first_chunk + number - 1
    redis.call('HSET', chunks_key(id), 'part:' .. chunk, parts[number])
  end
  return true
end

local is_new = keep_parts()
if is_new then
  local riders = #parts - 1
  if riders > 0 then redis.call('HINCRBY', job_key(id), 'riders', -riders) end
  redis.call('HINCRBY', job_key(id), 'delivered', #parts)
  redis.call('HINCRBY', job_key(id), 'computed', #parts)
  redis.call('HINCRBYFLOAT', job_key(id), 'compute_seconds', seconds)
  redis.call('HSET', job_key(id), 'chunk_seconds', seconds / #parts)
  redis.call('HINCRBYFLOAT', TOTALS, 'path_steps', path_steps)
  queue_chunks(id)
end

if first_chunk > merged then return nil end
return backlog(id)
