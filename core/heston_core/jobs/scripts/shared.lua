-- What every script starts with. A script is atomic, so a job and its queue entries never come apart.
-- scripting.py defines PREFIX, QUEUE, QUICK_QUEUE, CHANGES, WORKERS, WORKER_GROUP, MESSAGE and SHOWN before this.
--
-- A job's hash counts its chunks in these fields:
--   chunks     one past the last chunk of its plan
--   queued     the first chunk that has not been queued yet
--   delivered  those whose parts have come in
--   merged     the first chunk whose part is not in the state yet
--   computed   those that `compute_seconds` was spent on, under any plan
--   riders     those in flight that are not the first of their run
-- Its `chunk_seconds` is what one chunk of the latest run took.

-- Upper bounds of the histogram of job durations, in seconds.
local DURATION_BUCKETS = { '0.01', '0.03', '0.1', '0.3', '1', '3', '10', '30', '100', '300', '1000', '+Inf' }
-- Finished chunks that may wait for a slower one before the job pauses.
local MOST_AHEAD = 512
-- Where workers are many, so many runs for each may wait instead.
local RUNS_AHEAD_PER_WORKER = 3
-- A message is a run of chunks. It has one chunk for each so many workers, and takes this long at most.
local WORKERS_TO_A_CHUNK = 3
local RUN_SECONDS = 2
-- Each run ends in a merge, which writes the job's state and its running result anew. Where those are large,
-- a run has up to so many chunks, so that a worker writes about so many bytes a second.
local MOST_CHUNKS_TO_A_MERGE = 8
local MERGED_BYTES_A_SECOND = 1e6

local EXPIRIES = PREFIX .. 'expiries'
local SEQUENCE = PREFIX .. 'sequence'
local TOTALS = PREFIX .. 'totals'

local function job_key(id) return PREFIX .. 'job:' .. id end
local function chunks_key(id) return PREFIX .. 'chunks:' .. id end
local function index_key(status) return PREFIX .. 'index:' .. status end
local function idempotency_key_of(digest) return PREFIX .. 'idempotency:' .. digest end

-- Returns the named fields of a job. Each is a string, or false if it is missing.
local function read(id, ...)
  return unpack(redis.call('HMGET', job_key(id), ...))
end

local function shown_fields(id)
  return { read(id, unpack(SHOWN)) }
end

-- Returns the answer to a submission whose key has been used, or nil if no such job is kept.
local function recalled(key_digest, fingerprint)
  local key = idempotency_key_of(key_digest)
  local id, earlier_fingerprint = unpack(redis.call('HMGET', key, 'job', 'fingerprint'))
  if not id or redis.call('EXISTS', job_key(id)) == 0 then return nil end
  if earlier_fingerprint ~= fingerprint then return { 'key_reused' } end
  return { 'recalled', id, shown_fields(id) }
end

local function clock_ms()
  local seconds, microseconds = unpack(redis.call('TIME'))
  return seconds * 1000 + math.floor(microseconds / 1000)
end

local now = clock_ms()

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
  local status_before, sequence = read(id, 'status', 'sequence')
  redis.call('ZREM', index_key(status_before), id)
  redis.call('ZADD', index_key(status), sequence, id)
  redis.call('HSET', job_key(id), 'status', status)
  announce(id)
end

-- Returns how many chunks the job's next runs have.
local function run_length(id, workers)
  local chunks, queued, computed, chunk_seconds = read(id, 'chunks', 'queued', 'computed', 'chunk_seconds')
  if not chunk_seconds then return 1 end
  chunk_seconds = chunk_seconds + 1e-6 -- they can be 0
  -- Many workers take longer runs, so that Redis hears from them no more often.
  local by_workers = workers / WORKERS_TO_A_CHUNK
  local merged_bytes = redis.call('HSTRLEN', job_key(id), 'state')
    + redis.call('HSTRLEN', job_key(id), 'partial_result')
  local by_bytes = math.min(merged_bytes / MERGED_BYTES_A_SECOND / chunk_seconds, MOST_CHUNKS_TO_A_MERGE)
  local wanted = math.max(by_workers, by_bytes)
  -- Runs start short, as a job with a target may end at any time.
  local by_chunks_done = computed / math.max(workers, 1)
  -- They end short, so that all workers finish together.
  local by_chunks_left = (chunks - queued) / 2 / math.max(workers, 1)
  local by_time = RUN_SECONDS / chunk_seconds
  return math.max(1, math.floor(math.min(wanted, by_chunks_done, by_chunks_left, by_time)))
end

-- A job counts as small until it has computed for its `quick_seconds`.
local function queue_of(id)
  local seconds, quick_seconds = read(id, 'compute_seconds', 'quick_seconds')
  if tonumber(seconds) < tonumber(quick_seconds or 0) then return QUICK_QUEUE end
  return QUEUE
end

local function queue_run(id, queue, first_chunk, count)
  local marks = { job = id, chunk = string.format('%d', first_chunk), count = count }
  local message = MESSAGE:gsub('<(%a+)>', marks)
  redis.call('XADD', queue, '*', 'data', message)
  redis.call('HSET', job_key(id), 'queued', first_chunk + count)
  if count > 1 then redis.call('HINCRBY', job_key(id), 'riders', count - 1) end
end

-- A job keeps one run more in flight than there are workers. So it can use them all, and yet a job
-- that comes later waits for a few runs, not for the whole job.
local function queue_chunks(id)
  local chunks, queued, delivered, merged, riders = read(id, 'chunks', 'queued', 'delivered', 'merged', 'riders')
  local workers = live_workers()
  local queue = queue_of(id)
  local length = run_length(id, workers)
  local most_ahead = math.max(MOST_AHEAD, RUNS_AHEAD_PER_WORKER * workers * length)
  local end_chunk = math.min(chunks, merged + most_ahead)
  local runs_in_flight = queued - delivered - (riders or 0)
  local runs_to_add = workers + 1 - runs_in_flight

  local next_chunk = tonumber(queued)
  for _ = 1, runs_to_add do
    local count = math.min(length, end_chunk - next_chunk)
    if count < 1 then break end
    queue_run(id, queue, next_chunk, count)
    next_chunk = next_chunk + count
  end
end

-- Returns the parts that follow the merged ones without a gap, or false if there are none. Whoever gets them
-- must merge them before it acknowledges its message, so they always have an owner, and seldom two.
local function backlog(id)
  local merged = tonumber(read(id, 'merged'))
  local parts = {}
  for chunk = merged, merged + MOST_AHEAD - 1 do
    local part = redis.call('HGET', chunks_key(id), 'part:' .. chunk)
    if not part then break end
    table.insert(parts, part)
  end
  if #parts == 0 then return false end
  local state = read(id, 'state') or '{}'
  return { merged, state, parts }
end

local function count_in_metrics(status, seconds)
  redis.call('HINCRBY', TOTALS, 'finished:' .. status, 1)
  redis.call('HINCRBYFLOAT', TOTALS, 'duration_sum', seconds)
  for _, bound in ipairs(DURATION_BUCKETS) do
    -- Adding 0 creates the bucket, so that the histogram is whole from the first job on.
    local increment = 0
    if bound == '+Inf' or seconds <= tonumber(bound) then increment = 1 end
    redis.call('HINCRBY', TOTALS, 'duration:' .. bound, increment)
  end
end

-- End a job: drop its working state, and set when it expires.
local function finish(id, status)
  local retention_ms, idempotency_key, created_at = read(id, 'retention_ms', 'idempotency_key', 'created_at')
  local expires_at = now + retention_ms
  redis.call('HSET', job_key(id), 'finished_at', now, 'expires_at', expires_at)
  redis.call('HDEL', job_key(id), 'state')
  redis.call('DEL', chunks_key(id))
  set_status(id, status)
  redis.call('ZADD', EXPIRIES, expires_at, id)
  redis.call('PEXPIREAT', job_key(id), expires_at)
  if idempotency_key then redis.call('PEXPIREAT', idempotency_key, expires_at) end
  count_in_metrics(status, (now - created_at) / 1000)
end
