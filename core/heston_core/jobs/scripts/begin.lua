#!lua flags=allow-oom
-- Begin an attempt at a run. A first attempt at a running job writes nothing, so it waits for no disk.
-- Returns nil if nothing is left to do for the run. Otherwise it returns how many workers have died on a repeat
-- of it, the job's definition if that was asked for, and the backlog if only merging is left.
local id, chunk, repeater, wants_definition = unpack(ARGV)

-- Adds the repeater to the run's holders, and returns how many of the others are dead. They are kept by name,
-- so that a worker which lives and only lost its connection is never counted.
local function record_repeat()
  local holders = cjson.decode(redis.call('HGET', chunks_key(id), 'holders:' .. chunk) or '{}')
  holders[repeater] = true
  local dead_workers = 0
  for name in pairs(holders) do
    if name ~= repeater then
      local alive_until = tonumber(redis.call('ZSCORE', WORKERS, name) or 0)
      if alive_until < now then dead_workers = dead_workers + 1 end
    end
  end
  redis.call('HSET', chunks_key(id), 'holders:' .. chunk, cjson.encode(holders))
  redis.call('HINCRBY', TOTALS, 'retries', 1)
  return dead_workers
end

if not is_active(id) then return nil end

local left_to_merge = false
local is_merged = tonumber(chunk) < tonumber(read(id, 'merged'))
if is_merged then
  left_to_merge = backlog(id)
  if not left_to_merge then return nil end
end

local is_first_of_job = redis.call('HSETNX', job_key(id), 'started_at', now) == 1
if is_first_of_job then set_status(id, 'running') end

local dead_workers = 0
if repeater ~= '' then dead_workers = record_repeat() end

local definition = false
if wants_definition == '1' then
  local kind, request, plan, chunks = read(id, 'kind', 'request', 'plan', 'chunks')
  definition = { kind, request, plan, tonumber(chunks) }
end
return { dead_workers, definition, left_to_merge }
