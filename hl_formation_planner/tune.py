import os, numpy as np
TUNE = np.array([0.6, 0.5, 0.1, 1.0, 1.0, 1.0, 0.7, 0.2, 0.02, 0.5, 0.0, 0.002, 2.0, 0.5, 0.8, 0.9] + [1.0, 1.0, 0, 0])
K = {}
for item in os.environ.get("TUNE", "").split():
    k, v = item.split("=")
    if k.isdigit(): TUNE[int(k)] = float(v)
    else: K[k] = float(v)
