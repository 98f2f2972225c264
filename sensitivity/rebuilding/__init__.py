"""Inputs that leave no trace: the model is a function of them that can only be called.

The truth is a fresh build. Every number given equals that of a fresh build, or is refused.
"""
