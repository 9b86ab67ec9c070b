"""The paper's barrier functions: CCG to CBF, soft minimum and backstepping."""
