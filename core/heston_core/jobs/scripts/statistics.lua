#!lua flags=no-writes
return {
  live_workers(),
  redis.call('XLEN', QUEUE),
  redis.call('ZCARD', index_key('queued')),
  redis.call('ZCARD', index_key('running')),
  redis.call('HGETALL', PREFIX .. 'totals'),
}
