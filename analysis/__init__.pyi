from analysis.errors import InputError as InputError
