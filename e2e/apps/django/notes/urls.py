from django.contrib import admin
from django.contrib.auth.decorators import permission_required
from django.http import HttpResponse
from django.urls import path
from django.utils.html import format_html

from .models import Note

admin.site.register(Note)


def home(request):
    """The admin has no public page, so this shows the first note to anybody."""
    return HttpResponse(format_html('<!doctype html><head><title>Notes</title></head><p>{}', Note.objects.get(pk=1)))


@permission_required('notes.view_note', raise_exception=True)
def export(request):
    response = HttpResponse(''.join(f'{note.pk},{note},{note.file}\n' for note in Note.objects.all()), 'text/csv')
    response['Content-Disposition'] = 'attachment; filename="notes.csv"'
    return response


urlpatterns = [
    path('', home),
    path('admin/export/', admin.site.admin_view(export)),
    path('admin/', admin.site.urls),
]
