#!lua flags=allow-oom
-- Report the numbers behind the health check and the metrics.
-- It writes nothing, but does not say so: a Redis that would refuse a job refuses this too.
local memory = redis.pcall('INFO', 'memory') -- many users may not ask

local function memory_bytes(name)
  if type(memory) ~= 'string' then return false end
  return tonumber(memory:match('\n' .. name .. ':(%d+)')) or false -- a nil would cut the reply short
end

local workers = live_workers()
local queued_chunks = redis.call('XLEN', QUEUE) + redis.call('XLEN', QUICK_QUEUE)
local queued_jobs = redis.call('ZCARD', index_key('queued'))
local running_jobs = redis.call('ZCARD', index_key('running'))
local used_bytes = memory_bytes('used_memory')
local most_bytes = memory_bytes('maxmemory')
local totals = redis.call('HGETALL', TOTALS)
return { workers, queued_chunks, queued_jobs, running_jobs, used_bytes, most_bytes, totals }
