#!lua flags=allow-oom
-- Count an exception in a chunk. Returns how many it has had.
local id, chunk = unpack(ARGV)
if not is_active(id) then return 0 end
return redis.call('HINCRBY', chunks_key(id), 'raised:' .. chunk, 1)
