"""renewable"""
