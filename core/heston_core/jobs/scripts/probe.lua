#!lua flags=allow-oom
-- Publish a change of a job that does not exist.
-- Whoever hears it is subscribed to a primary on which we have our rights.
redis.call('PUBLISH', CHANGES, 'probe running')
