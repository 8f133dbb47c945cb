#!lua flags=allow-oom
-- Count a worker as alive for a while, and tidy up after what has expired.
local worker, lifetime_ms = unpack(ARGV)
redis.call('ZADD', WORKERS, now + lifetime_ms, worker)
redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)

for _, id in ipairs(redis.call('ZRANGE', PREFIX .. 'expiries', '-inf', now, 'BYSCORE', 'LIMIT', 0, 1000)) do
  for _, index in ipairs({ 'all', 'succeeded', 'failed', 'cancelled' }) do
    redis.call('ZREM', index_key(index), id)
  end
  redis.call('ZREM', PREFIX .. 'expiries', id)
end
