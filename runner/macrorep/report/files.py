def write(*a, **k):
    pass


def remove(*a):
    pass


def remove_if_outdated(*a):
    pass
