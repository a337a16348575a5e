def save_names(*a):
    pass
