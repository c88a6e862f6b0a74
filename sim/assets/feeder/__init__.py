"""feeder"""
