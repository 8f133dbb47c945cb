#!lua flags=allow-oom
-- It writes nothing, but does not say so: a Redis that would refuse a job refuses this too.
local memory = redis.pcall('INFO', 'memory') -- many users may not ask
local function bytes(name) return type(memory) == 'string' and tonumber(memory:match('\n' .. name .. ':(%d+)')) end
return {
  live_workers(),
  redis.call('XLEN', QUEUE) + redis.call('XLEN', QUICK_QUEUE),
  redis.call('ZCARD', index_key('queued')),
  redis.call('ZCARD', index_key('running')),
  bytes('used_memory'),
  bytes('maxmemory'),
  redis.call('HGETALL', PREFIX .. 'totals'),
}
