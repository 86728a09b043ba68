# What the front ends use.
from .model import AnyOrder as AnyOrder, Order as Order, Orders as Orders
from .situation import MEAN as MEAN, WORST as WORST
