import sys

import django
from django.core.management import call_command

django.setup()
call_command('migrate', run_syncdb=True)

from django.contrib.auth.models import User
from .models import Note

password, secret = sys.argv[1:]
User.objects.create_superuser('alice', f'{secret}@example.test', password)
User.objects.create_user('bob', password=password, is_staff=True)
Note.objects.create(title='Welcome')
Note.objects.create(title=secret)
