#!lua flags=allow-oom
-- News of no job. Whoever hears it is subscribed to a primary on which we have our rights.
redis.call('PUBLISH', CHANGES, 'probe running')
