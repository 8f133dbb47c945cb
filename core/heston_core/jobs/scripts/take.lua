#!lua flags=allow-oom
-- Acknowledge the chunks that are done, then take one from the first queue that has any.
local worker, queues, done = ARGV[1], cjson.decode(ARGV[2]), cjson.decode(ARGV[3])
for _, entry in ipairs(done) do
  redis.call('XDEL', entry[1], entry[2])
  redis.call('XACK', entry[1], WORKER_GROUP, entry[2])
end
for _, queue in ipairs(queues) do
  local found = redis.call('XREADGROUP', 'GROUP', WORKER_GROUP, worker, 'COUNT', 1, 'STREAMS', queue, '>')
  if found then
    local id, fields = unpack(found[1][2][1])
    return { queue, id, fields[2] }
  end
end
