#!lua flags=no-writes
-- What an idempotency key stands for. A full Redis refuses `submit` before it could say.
return recalled(unpack(ARGV))
