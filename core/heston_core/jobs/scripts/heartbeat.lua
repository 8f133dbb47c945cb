#!lua flags=allow-oom
-- Count a worker as alive for a while, and tidy up after what has expired.
local MOST_TIDIED = 1000 -- jobs in one call, so that the script stays short
local worker, lifetime_ms = unpack(ARGV)
redis.call('ZADD', WORKERS, now + lifetime_ms, worker)
redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)

local expired = redis.call('ZRANGE', EXPIRIES, '-inf', now, 'BYSCORE', 'LIMIT', 0, MOST_TIDIED)
for _, id in ipairs(expired) do
  for _, index in ipairs({ 'all', 'succeeded', 'failed', 'cancelled' }) do
    redis.call('ZREM', index_key(index), id)
  end
  redis.call('ZREM', EXPIRIES, id)
end
