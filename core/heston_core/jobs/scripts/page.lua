#!lua flags=no-writes
-- Some fields of the newest jobs below a sequence number. Returns them, and where the next page starts.
local index, below, count = ARGV[1], ARGV[2], tonumber(ARGV[3])
local entries = redis.call('ZRANGE', index_key(index), below, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, count + 1, 'WITHSCORES')
local jobs = {}
for i = 1, math.min(#entries, 2 * count), 2 do
  if redis.call('EXISTS', job_key(entries[i])) == 1 then
    jobs[#jobs + 1] = { entries[i], redis.call('HMGET', job_key(entries[i]), unpack(ARGV, 4)) }
  end
end
return { jobs, #entries > 2 * count and entries[2 * count] }
