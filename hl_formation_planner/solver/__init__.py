"""The Hopf-Lax saddle point over states and costates, solved by preconditioned PDHG."""
