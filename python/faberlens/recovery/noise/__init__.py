"""The one model of noise, for tensors, point sources and tanks.

`components` learns the size of each kind of error, `outliers` finds the data that obey none of
them, and `whitening` adds the error of the model itself.
"""
