#!lua flags=allow-oom
-- Count an exception in a chunk. Returns how many it has had.
local id, chunk = unpack(ARGV)
return is_active(id) and redis.call('HINCRBY', chunks_key(id), 'raised:' .. chunk, 1) or 0
