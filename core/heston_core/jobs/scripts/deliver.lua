#!lua flags=allow-oom
-- Keep a chunk's part, once, and queue the next chunk. Returns the parts that are now in line to merge.
local id, chunk, part, seconds, path_steps = unpack(ARGV)
if not is_active(id) then return nil end
local merged = tonumber(read(id, 'merged'))

if tonumber(chunk) >= merged and redis.call('HSETNX', chunks_key(id), 'part:' .. chunk, part) == 1 then
  redis.call('HINCRBY', job_key(id), 'delivered', 1)
  redis.call('HINCRBYFLOAT', job_key(id), 'compute_seconds', seconds)
  redis.call('HINCRBYFLOAT', PREFIX .. 'totals', 'path_steps', path_steps)
  queue_chunks(id)
end

local parts = {}
while true do
  local waiting = redis.call('HGET', chunks_key(id), 'part:' .. (merged + #parts))
  if not waiting then break end
  parts[#parts + 1] = waiting
end
return #parts > 0 and { merged, read(id, 'state') or '{}', parts } or nil
