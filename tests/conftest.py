from hypothesis import settings

# No deadline, since the first example compiles.
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
