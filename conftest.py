import os

from hypothesis import settings

os.environ["OCCLIB_QUIET"] = "1"  # progress bars would differ from the saved outputs
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
