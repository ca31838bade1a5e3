"""Messages as the bytes that DDS carries.

rclpy makes a Python object of every field of a message. That takes about 40 µs for a pose, 2 ms for
a path of 100 poses and 90 ms for 1,000 markers. So the types whose number or size grows with the
team are read and written in their serialized form.
"""
