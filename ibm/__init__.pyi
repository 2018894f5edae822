from ibm.errors import InputError as InputError
