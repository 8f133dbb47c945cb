#!lua flags=allow-oom
-- Acknowledge the messages that are done, then take one from the first queue that has any.
-- Returns its queue, its id and its data, or nil.
local worker = ARGV[1]
local queues = cjson.decode(ARGV[2])
local done = cjson.decode(ARGV[3])

for _, message in ipairs(done) do
  redis.call('XDEL', message.queue, message.id)
  redis.call('XACK', message.queue, WORKER_GROUP, message.id)
end

for _, queue in ipairs(queues) do
  local streams = redis.call('XREADGROUP', 'GROUP', WORKER_GROUP, worker, 'COUNT', 1, 'STREAMS', queue, '>')
  if streams then
    local _stream_name, messages = unpack(streams[1])
    local id, fields = unpack(messages[1])
    local _field_name, data = unpack(fields)
    return { queue, id, data }
  end
end
