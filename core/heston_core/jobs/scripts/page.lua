#!lua flags=no-writes
-- Some fields of the newest jobs of some kinds, below a sequence number. Returns them, and where the next page starts.
local index, below, count = ARGV[1], ARGV[2], tonumber(ARGV[3])
-- Without kinds, those that the first release's clients can read.
local is_wanted = {}
for kind in ARGV[4]:gmatch('%S+') do is_wanted[kind] = true end

local jobs, last = {}, nil
-- A long run of other kinds gives a short page, and not a long script.
for _ = 1, 20 do
  local entries = redis.call('ZRANGE', index_key(index), below, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, 500, 'WITHSCORES')
  for i = 1, #entries, 2 do
    local kind, is_newer = read(entries[i], 'kind', 'is_newer')
    if is_wanted[kind] or (kind and ARGV[4] == '' and is_newer ~= '1') then
      if #jobs == count then return { jobs, last } end
      jobs[#jobs + 1] = { entries[i], { read(entries[i], unpack(ARGV, 5)) } }
    end
    last = entries[i + 1]
  end
  if #entries < 1000 then return { jobs, false } end
  below = '(' .. last
end
return { jobs, last }
