#!lua flags=allow-oom
-- Begin an attempt at a run. A first one writes nothing, so waits for no disk. Returns how many workers have
-- died on a repeat of it, the job's definition if asked, and the backlog if merging is all that is left of
-- the run. Nil if nothing is.
local id, chunk, repeater, wants_definition = unpack(ARGV)
if not is_active(id) then return nil end
local is_merged = tonumber(chunk) < tonumber(read(id, 'merged'))
local left = is_merged and backlog(id) or {}
if is_merged and #left == 0 then return nil end
if redis.call('HSETNX', job_key(id), 'started_at', now) == 1 then set_status(id, 'running') end

local dead = 0
if repeater ~= '' then
  -- By name, so that a worker which lives and only lost its connection is never counted.
  local holders = cjson.decode(redis.call('HGET', chunks_key(id), 'holders:' .. chunk) or '{}')
  holders[repeater] = true
  for name in pairs(holders) do
    if name ~= repeater and tonumber(redis.call('ZSCORE', WORKERS, name) or 0) < now then dead = dead + 1 end
  end
  redis.call('HSET', chunks_key(id), 'holders:' .. chunk, cjson.encode(holders))
  redis.call('HINCRBY', PREFIX .. 'totals', 'retries', 1)
end
if wants_definition ~= '1' then return { dead, {}, left } end
local kind, request, plan, chunks = read(id, 'kind', 'request', 'plan', 'chunks')
return { dead, { kind, request, plan, tonumber(chunks) }, left }
