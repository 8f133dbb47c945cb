"""How a job is cut into chunks, what each costs, and when a job with a target stops."""
