import os
OFF=set(os.environ.get("OFF","").split(","))
