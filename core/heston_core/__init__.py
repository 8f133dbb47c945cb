"""What the API and the workers share: the contract, the mathematics and the job store."""
