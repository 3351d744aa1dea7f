"""Our training beside Stable-Baselines3's PPO, on Gymnasium's hopper, half cheetah and ant.

python -m benchmarks.locomotion --results FOLDER
"""
