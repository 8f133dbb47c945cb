#!lua flags=no-writes
-- Look up the job that an idempotency key stands for. A full Redis refuses `submit` before it could say.
local key_digest, fingerprint = unpack(ARGV)
return recalled(key_digest, fingerprint)
