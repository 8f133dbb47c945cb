#!lua flags=no-writes
-- List the newest jobs of some kinds, below a sequence number.
-- Returns the id and the asked fields of each, and the cursor of the next page, which is false on the last.
local index = ARGV[1]
local below = ARGV[2]
local page_size = tonumber(ARGV[3])
local kinds = ARGV[4] -- with spaces between them
local field_names = { unpack(ARGV, 5) }

-- A long run of other kinds gives a short page, and not a long script.
local MOST_BATCHES = 20
local BATCH_SIZE = 500

local is_wanted_kind = {}
for kind in kinds:gmatch('%S+') do is_wanted_kind[kind] = true end

local function is_listed(id)
  local kind, is_newer = read(id, 'kind', 'is_newer')
  if not kind then return false end -- it has expired, and is still in the index
  -- Without kinds, list the jobs that the first release's clients can read.
  if kinds == '' then return is_newer ~= '1' end
  return is_wanted_kind[kind]
end

local jobs = {}
local cursor = nil -- the sequence number of the last job that was listed or passed over
for _ = 1, MOST_BATCHES do
  local ids_and_sequences = redis.call(
    'ZRANGE', index_key(index), below, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, BATCH_SIZE, 'WITHSCORES')
  for place = 1, #ids_and_sequences, 2 do
    local id, sequence = unpack(ids_and_sequences, place, place + 1)
    if is_listed(id) then
      if #jobs == page_size then return { jobs, cursor } end
      local values = { read(id, unpack(field_names)) }
      table.insert(jobs, { id, values })
    end
    cursor = sequence
  end
  local is_last_batch = #ids_and_sequences / 2 < BATCH_SIZE
  if is_last_batch then return { jobs, false } end
  below = '(' .. cursor
end
return { jobs, cursor }
