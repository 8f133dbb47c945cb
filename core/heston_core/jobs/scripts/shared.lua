-- What every script starts with. A script is atomic, so a job and its queue entries never come apart.

-- Upper bounds of the histogram of job durations, in seconds.
local DURATION_BUCKETS = { '0.01', '0.03', '0.1', '0.3', '1', '3', '10', '30', '100', '300', '1000', '+Inf' }
-- Finished chunks that may wait for a slower one before the job pauses.
local MOST_AHEAD = 512
-- A message is a run of chunks: one more for each so many workers, and for this long at most.
local WORKERS_TO_A_CHUNK, RUN_SECONDS = 3, 2

local function job_key(id) return PREFIX .. 'job:' .. id end
local function chunks_key(id) return PREFIX .. 'chunks:' .. id end
local function index_key(status) return PREFIX .. 'index:' .. status end
local function idempotency_key_of(digest) return PREFIX .. 'idempotency:' .. digest end
local function read(id, ...) return unpack(redis.call('HMGET', job_key(id), ...)) end
local function shown(id) return { read(id, unpack(SHOWN)) } end

-- The answer to a submission whose key has been used, if that job is still kept.
local function recalled(digest, fingerprint)
  local id, earlier_fingerprint = unpack(redis.call('HMGET', idempotency_key_of(digest), 'job', 'fingerprint'))
  if not id or redis.call('EXISTS', job_key(id)) == 0 then return nil end
  return earlier_fingerprint == fingerprint and { 'recalled', id, shown(id) } or { 'key_reused' }
end

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function is_active(id)
  local status = read(id, 'status')
  return status == 'queued' or status == 'running'
end

local function live_workers()
  return redis.call('ZCOUNT', WORKERS, now, '+inf')
end

local function announce(id)
  redis.call('PUBLISH', CHANGES, id .. ' ' .. read(id, 'status'))
end

local function set_status(id, status)
  local before, sequence = read(id, 'status', 'sequence')
  redis.call('ZREM', index_key(before), id)
  redis.call('ZADD', index_key(status), sequence, id)
  redis.call('HSET', job_key(id), 'status', status)
  announce(id)
end

-- Many workers take longer runs, so that Redis hears from them no more often. Runs start short, as a job with
-- a target may end at any time, and end short, so that all workers finish together.
local function run_length(id, workers)
  local chunks, queued, seconds, computed = read(id, 'chunks', 'queued', 'compute_seconds', 'computed')
  if not computed then return 1 end
  local even = math.min(computed, (chunks - queued) / 2) / math.max(workers, 1)
  local short = RUN_SECONDS * computed / (seconds + 1e-3)
  return math.max(1, math.floor(math.min(workers / WORKERS_TO_A_CHUNK, even, short)))
end

-- A job keeps one run more in flight than there are workers. So it can use them all, and yet a job
-- that comes later waits for a few runs, not for the whole job.
local function queue_chunks(id)
  local chunks, queued, delivered, merged, riders = read(id, 'chunks', 'queued', 'delivered', 'merged', 'riders')
  local workers, seconds, quick_seconds = live_workers(), read(id, 'compute_seconds', 'quick_seconds')
  local queue = tonumber(seconds) < tonumber(quick_seconds or 0) and QUICK_QUEUE or QUEUE
  local length, chunk = run_length(id, workers), tonumber(queued)
  local last = math.min(chunks, merged + math.max(MOST_AHEAD, 3 * workers * length))
  -- Riders are the chunks in flight that are not the first of their run.
  for _ = queued - delivered - (riders or 0), workers do
    local count = math.min(length, last - chunk)
    if count < 1 then break end
    local message = MESSAGE:gsub('<(%a+)>', { job = id, chunk = string.format('%d', chunk), count = count })
    redis.call('XADD', queue, '*', 'data', message)
    chunk = chunk + count
    redis.call('HSET', job_key(id), 'queued', chunk)
    if count > 1 then redis.call('HINCRBY', job_key(id), 'riders', count - 1) end
  end
end

-- The parts that follow the merged ones without a gap. Whoever gets them must merge them before it
-- acknowledges its message, so they always have an owner, and seldom two.
local function backlog(id)
  local merged, parts = tonumber(read(id, 'merged')), {}
  while #parts < MOST_AHEAD do
    local waiting = redis.call('HGET', chunks_key(id), 'part:' .. (merged + #parts))
    if not waiting then break end
    parts[#parts + 1] = waiting
  end
  return #parts > 0 and { merged, read(id, 'state') or '{}', parts }
end

local function finish(id, status)
  local retention_ms, idempotency_key, created_at = read(id, 'retention_ms', 'idempotency_key', 'created_at')
  local expires_at = now + retention_ms
  redis.call('HSET', job_key(id), 'finished_at', now, 'expires_at', expires_at)
  redis.call('HDEL', job_key(id), 'state')
  redis.call('DEL', chunks_key(id))
  set_status(id, status)
  redis.call('ZADD', PREFIX .. 'expiries', expires_at, id)
  redis.call('PEXPIREAT', job_key(id), expires_at)
  if idempotency_key then redis.call('PEXPIREAT', idempotency_key, expires_at) end

  local seconds = (now - created_at) / 1000
  redis.call('HINCRBY', PREFIX .. 'totals', 'finished:' .. status, 1)
  redis.call('HINCRBYFLOAT', PREFIX .. 'totals', 'duration_sum', seconds)
  for _, bound in ipairs(DURATION_BUCKETS) do
    local within = bound == '+Inf' or seconds <= tonumber(bound)
    redis.call('HINCRBY', PREFIX .. 'totals', 'duration:' .. bound, within and 1 or 0)
  end
end
